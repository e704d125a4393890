"""The help text, and the names of the subcommands."""

HELP = """\
ffjax: least-cost schedules for power systems, by firefly swarms

  ffjax [KEY=VALUE ...]         schedule a case (the bundled sni-weekday, by default)
  ffjax -m KEY=A,B,C ...        sweep, as a few batches; also KEY=range(1,9), experiment=NAME
  ffjax inspect CASE [--draft]  show how each column is read; --draft writes a mapping to edit
  ffjax verify CASE SCHEDULE    check and price any schedule; it takes the keys of what to solve
  ffjax report FOLDER           write FOLDER/report.html and FOLDER/schedule.xlsx
  ffjax compare FOLDER...       rank the optimisers or settings of studies [tolerance=X]
  ffjax rerun FOLDER output=NEW repeat a study from its folder alone
  ffjax export FOLDER TO        TO.nc for PyPSA, TO.m period=N for MATPOWER, or format=ioh
  ffjax track FOLDER            log a finished folder to MLflow
  ffjax ui [--port N]           open the MLflow UI on the store that runs log to
  ffjax cases [NAME|PATH TO]    list the bundled cases, or write any case to a folder or an .xlsx

What to solve
  case=NAME|PATH|days/*.json    tables, a workbook, or pglib-uc, UnitCommitment.jl, MATPOWER, PyPSA
  strict=true                   refuse a guessed or unread column
  scenario.demand= scenario.renewables= scenario.inflows=     factors on those series
  model.NAME=                   in place of that row of settings.csv
  sample.count= sample.seed= sample.demand= sample.renewables= sample.inflows=
  sample.correlation_hours=     draw scenarios around the case
  commit=once                   one commitment for all scenarios; or each
  commitment=FOLDER|FILE        fix which units are on
  periods=18-21                 these periods alone, every unit starting free
  horizon=24 lookahead=24       window after window; hours
  after=FOLDER                  start where that result's schedule ended
  objective.function=FILE.py:NAME objective.lower= objective.upper= objective.dimensions=
  objective.optimum= objective.params.NAME= precision=float64
  objective.suite=bbob objective.id= objective.instance=
How
  method=guided                 or paper, merit (priority list), milp (HiGHS); search.NAME=
  optimizer=firefly             or levy, yang, random, uniform, de, pso, cma_es, or your own
  runs=1 seed=0                 independent swarms, with seeds from `seed` on
  swarm.fireflies= swarm.iterations= swarm.evaluations= optimizer.params.NAME=
  swarm.alpha= swarm.gamma= swarm.beta0= swarm.beta_min=
  tune.trials= tune.validate=   tune the keys given as interval(a,b), choice(a,b) or range(a,b)
  polish=auto                   or true, false: whether HiGHS improves the best schedule
  time_limit=SECONDS gap=0.001  stop early
  device=auto                   or cpu, gpu
Results
  output=FOLDER                 the same command goes on where it stopped
  extend=true                   add seeds, settings, optimisers or cases to the study there
  record=[diversity,population] keep these of each iteration
  baseline=SCHEDULE             price another schedule, and compare
  tracking=mlflow               or none; tracking.uri= and tracking.experiment= say where

Hydra's flags work too: --cfg job, --config-dir DIR, hydra/launcher=submitit_slurm, --hydra-help.
Exit status: 0 done, 1 violations found, 2 bad input, 3 no feasible schedule, 4 tasks lost."""

COMMANDS = ("inspect", "verify", "report", "compare", "rerun", "export", "track", "ui", "cases")
