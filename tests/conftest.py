import signal

# A shell starts background jobs with Ctrl-C ignored, and the tests of interrupting a run need it to work.
signal.signal(signal.SIGINT, signal.default_int_handler)
