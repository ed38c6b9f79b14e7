from dora import Explorer, Launcher


@Explorer
def explorer(launcher: Launcher) -> None:
    for lr in [0.003, 0.03]:
        launcher(lr=lr)
