# The whole grid as a few batches. The command runs it itself, so it has no _target_.
params: null  # key: values, as on the command line
tasks: 4      # with a submitit launcher, how many tasks share the runs
