"""The letter's figures and claims, measured with the library's own allocators."""
