"""The bridges to HiGHS and IPOPT, and a child process for solvers that cannot be interrupted. Private."""
