# One GPU for each task of a Slurm array. Use it with device=gpu, and add your site's
# hydra.launcher.partition and hydra.launcher.account.
defaults:
  - submitit_slurm

gres: gpu:1
cpus_per_task: 4
mem_gb: 16
timeout_min: 240
max_num_timeout: 3  # a task that runs out of time is requeued, and does what is left
