"""The methods of Jing, Bai, George, Chakrabortty and Sharma, arXiv:2107.12416.

In the paper                                     Here
the one-point and two-point estimates            `block_descent`
an agent's update, with extrapolation            `block_descent.Block`, `descent`
the algorithm for multi-agent LQR                `paper_learner`
the general algorithm                            `descent`, looped by `api.general.minimize`
learning graph, local costs, clusters, order     `graphs`, `local`, `clusters`, `schedule`

`probe_shape` and `guard` are our additions.
"""
