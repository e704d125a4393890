# @package _global_
# One GPU for each task of a Slurm array. Add your site's hydra.launcher.partition and account.
defaults:
  - submitit_slurm@hydra.launcher

device: gpu
hydra:
  launcher:
    gres: gpu:1
    cpus_per_task: 4
    mem_gb: 16
    timeout_min: 240
    max_num_timeout: 3  # a task that runs out of time is requeued, and does what is left
