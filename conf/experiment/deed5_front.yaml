# @package _global_
# Cost against emissions on deed5: each price weighs the two differently. See docs/sweeps.md.
case: deed5
runs: 3
hydra:
  sweeper:
    params:
      model.emission_price: 0,150,220,300,400,550,750,1000,1500,2500,4000,6000,8000,10000,14000,20000,30000,50000,100000,1000000
