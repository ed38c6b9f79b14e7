defaults:
  - model: small
  - _self_

lr: 0.01
epochs: 10
batch_size: 32
seed: 0

dora:
  dir: outputs

slurm:
  gpus: 0 # With 2 or more, the job has one rank on each GPU.
  time: 30
