title: "Haemmerle, Deshpande, Moehl and Weichhart (2022): a multi-agent microgrid"
data: The paper's profiles are not public. Ours are one day, scaled to its peaks.
quick: [agent.steps=4000]
runs:
  main: {words: [experiment=microgrid_paper], takes: [data., env.day], pictures: [agents, balance, learning_curve], seeds: 2}
  linear: {words: [experiment=microgrid_paper, env.scheme.penalties=linear], takes: [data., env.day], seeds: 2}
  scaling: {words: [experiment=microgrid_paper_scaling], takes: [data., env.day], quick: ["+layout=grid_1_1_1,grid_5_5_3"], seeds: 2}
tables:
  - title: "The main experiment and Table I"
    columns:
      days of training: train_steps / 96
      minutes of training: train_seconds / 60
      balance_share: balance_share
      that of copier_steps: balance_share_copier_steps
      profile_mae: profile_mae
      the best follower's: profile_mae_best
      generator energy in surplus: generator_in_surplus_kwh
    rows:
      - {label: Five kinds of agent, run: main, published: [20000]}
      - {label: The same with linear penalties, run: linear, published: [20000]}
      - {label: "(1,1,1)", run: scaling, where: "layout == 'grid_1_1_1'", published: [8000, 40]}
      - {label: "(2,2,2)", run: scaling, where: "layout == 'grid_2_2_2'", published: [16000, 80]}
      - {label: "(5,5,3)", run: scaling, where: "layout == 'grid_5_5_3'", published: [60000, 270]}
      - {label: "(5,5,5)", run: scaling, where: "layout == 'grid_5_5_5'", published: [60000, 315]}
    why: >-
      We train on far fewer days than the paper, whose times are from a desktop PC with RLlib, so the minutes do not
      compare. The paper's figure of what agents see was not available to us. We guessed that every agent but the
      battery is shown a dispatcher's target. Under that guess nothing needs learning, since copier_steps only copies
      the target. The paper shows its balance in plots, which were not available to us. Its corridor
      of 0.0001 cannot be held with its steps, so the error stands beside that of the best possible follower.
