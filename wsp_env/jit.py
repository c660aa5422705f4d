"""The names of `wsp_env.compilation.kernels`."""

from wsp_env.compilation.kernels import bind, inline, kernel, resolve, spliced, subroutine

__all__ = ["bind", "inline", "kernel", "resolve", "spliced", "subroutine"]
