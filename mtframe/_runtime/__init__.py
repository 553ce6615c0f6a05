"""The machine's side of a computation: compilation, threads, memory and progress."""
