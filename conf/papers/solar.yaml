title: "Correa-Jullian, López Droguett and Cardemil (2020): a solar hot-water plant"
data: The paper simulates its plant in TRNSYS, on days that it does not name. Ours are the 5th of each month.
quick: ["env.month=4,7", "reward.alpha=0.1,0.4", "reward.beta=0.1,0.4", reward.case=1]
runs:
  papers_learner: {words: [experiment=solar_paper_study], pictures: [path_maps, best_path_maps]}
  default_learner: {words: [experiment=solar_study], pictures: [score_surfaces, path_maps]}
tables:
  - title: "Table 7: the best score's gain on nominal's best, in percent, in the paper's set-up"
    run: papers_learner
    source: table_7
    columns: {its learner: gain_percent, the best path: gain_percent_optimal, the best path at the paper's weights: gain_percent_optimal_at_paper_weights}
    rows: &months
      - {label: January, where: "`env.month` == 1", published: [0.0]}
      - {label: April, where: "`env.month` == 4", published: [5.65]}
      - {label: July, where: "`env.month` == 7", published: [21.35]}
      - {label: October, where: "`env.month` == 10", published: [0.075]}
    why: >-
      Ours and the published figures are means over the four cases. The paper's greedy learner keeps the first path that it tries, since any score beats its start of -1. So each
      job is a random draw, and the best score is the luckiest of 36. KPI 5 is 1 on every path, so in cases 1 and 2
      beta weighs a constant, and our best scores sit at a beta of 0.8, where the paper's sit at a gamma of 0.8.
      The paper rewards differences of the KPIs, and we reward their levels. Even the best path gains far less in
      July. That gain depends on the day's weather and on the chiller's load, which were not available to us.
  - title: The spread of that learner's gain on nominal at the same weights, in percent, with a seed for each job
    run: papers_learner
    source: table_7
    columns: {mean: job_gain_percent_mean, lowest: job_gain_percent_lowest, highest: job_gain_percent_highest}
    rows:
      - {label: January, where: "`env.month` == 1", published: []}
      - {label: April, where: "`env.month` == 4", published: []}
      - {label: July, where: "`env.month` == 7", published: []}
      - {label: October, where: "`env.month` == 10", published: []}
    why: Each figure is taken over the 36 weights, and then averaged over the four cases.
  - title: The same with the default learner, scored on the whole day
    run: default_learner
    source: table_7
    columns: {gain: gain_percent, share of settings at the best path: share_at_optimum}
    rows: *months
    why: The best path is only the best of the paper's 20, and a differential thermostat often scores higher. Tables 4 to 6 are on each run's own page.
