"""What everything leans on: checks, files, kernels, threads, progress and seeds."""
