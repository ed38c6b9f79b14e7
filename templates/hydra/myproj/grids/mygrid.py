from dora import Explorer, Launcher


@Explorer
def explorer(launcher: Launcher) -> None:
    launcher()
    launcher(model="large", lr=0.003)
