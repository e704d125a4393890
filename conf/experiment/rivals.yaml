# @package _global_
# Every optimiser on the plain decoder (paper) and on guided, at equal evaluations. A case that a
# method does not handle is skipped with a warning. It needs the extra [rivals].
runs: 30
hydra:
  sweeper:
    params:
      case: sni-weekday,sni-saturday,sni-sunday,sni-holiday,kazarlis100,valve40,hydro4-valve
      method: paper,guided
      optimizer: firefly,levy,yang,random,uniform,de,pso,cma_es
