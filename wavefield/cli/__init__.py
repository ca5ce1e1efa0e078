"""The `wavefield` command: arguments in, tables and progress out.

Start at `main`, which lists the subcommands. Each has a module of its name, which imports its work
only when it runs, so that `--help` is instant. They have `options`, `output`, `messages` and
`progress` in common. `signals` lets Ctrl-C and SIGTERM stop any of them cleanly.
"""
