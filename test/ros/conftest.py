"""Fixtures for tests with real nodes."""

import pytest


@pytest.fixture
def new_team(tmp_path):
    """Create teams, none of whose processes outlives the test."""
    from support.team import Team

    teams = []

    def create(*arguments, **options):
        teams.append(Team(tmp_path, *arguments, **options))
        return teams[-1]

    yield create
    for team in teams:
        team.end()


@pytest.fixture
def watcher():
    from support.team import Watcher

    watcher = Watcher()
    yield watcher
    watcher.close()
