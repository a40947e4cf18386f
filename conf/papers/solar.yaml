title: "Correa-Jullian, López Droguett and Cardemil (2020): a solar hot-water plant"
data: The paper simulates its plant in TRNSYS, on days that it does not name. Ours are the 5th of each month.
quick: ["env.month=4,7", "reward.alpha=0.1,0.4", "reward.beta=0.1,0.4", reward.case=1]
runs:
  papers_learner: {words: [experiment=solar_paper_study], pictures: [path_maps]}
  default_learner: {words: [experiment=solar_study], pictures: [score_surfaces, path_maps]}
tables:
  - title: "Table 7: the best score's gain on nominal's best, in percent, in the paper's set-up"
    run: papers_learner
    source: table_7
    columns: {its learner: gain_percent, the best path: gain_percent_optimal}
    rows: &months
      - {label: January, where: "`env.month` == 1", published: [0.0]}
      - {label: April, where: "`env.month` == 4", published: [5.65]}
      - {label: July, where: "`env.month` == 7", published: [21.35]}
      - {label: October, where: "`env.month` == 10", published: [0.075]}
    why: >-
      The paper's greedy learner keeps the first path that it tries, since any score beats its start of -1. Even
      the best path gains far less in July. That gain depends on the day's weather and on the chiller's load,
      and the paper gives neither.
  - title: The same with the default learner, scored on the whole day
    run: default_learner
    source: table_7
    columns: {gain: gain_percent, share of settings at the best path: share_at_optimum}
    rows: *months
    why: Where the learner finds the best path, no controller of this plant gains more. Tables 4 to 6 are on each run's own page.
