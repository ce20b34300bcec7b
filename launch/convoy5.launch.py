"""Five robots learn, and then follow the target that you drive. gains:=FILE skips the learning."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import learn_and_deploy_description


def generate_launch_description() -> LaunchDescription:
    return learn_and_deploy_description(scenario="convoy5")
