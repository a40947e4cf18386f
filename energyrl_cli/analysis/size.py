"""Planning a study of equipment sizes: a job for each point of a grid."""

from energyrl_cli.analysis.size_plant import SizedPlant
from energyrl_cli.analysis.size_terms import KEPT_KEYS, Terms, is_term, read_terms
from energyrl_cli.config.arguments import Arguments, for_runs, key_of
from energyrl_cli.config.composer import Composer
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.plan import make_plan
from energyrl_cli.experiments.problem import load_problem
from energyrl_cli.experiments.sweep import Study, new_study
from energyrl_cli.mappings import flatten

NO_PV_YET = "data.pv.rated_kw=0"


def _common_overrides(terms: Terms, overrides: list[str]) -> list[str]:
    """Return what every run is given: the terms' own overrides, unless replaced, and then the user's."""
    given_keys = set(map(key_of, overrides))
    defaults = [word for word in terms.overrides if key_of(word) not in given_keys]
    if any(key.startswith(("env.trials.", "data.score_")) for key in given_keys):  # these say what is scored
        defaults = [word for word in defaults if key_of(word) != "data.split"]
    if "agent" in given_keys:  # the terms' keys are for the terms' agent
        defaults = [word for word in defaults if not word.startswith("agent.")]
    return defaults + for_runs(overrides)


def _plant(composer: Composer, words: list[str], terms: Terms) -> SizedPlant:
    settings = composer.settings(words)
    return SizedPlant(load_problem(settings.env, settings.data).system, flatten(settings.as_config()), terms)


def _new_pv_words(composer: Composer, common: list[str], terms: Terms) -> list[str]:
    """A weather file that nothing else uses is there for new PV, whose rating then starts from 0."""
    data = composer.settings(common).data
    is_used = data.pv.rated_kw is not None or data.wind.rated_kw is not None
    if "pv" not in terms.scales.values() or not data.weather.file or is_used:
        return []
    without_weather = [word for word in common if not key_of(word).startswith("data.weather.")]
    site = _plant(composer, [*without_weather, "data.weather.file=null"], terms).system.site
    if "column" in site.sources.get("pv", {}):
        raise UserError(
            f"The site has PV of its own, from {site.sources['pv']['source']}, and more is scaled from that. "
            "Leave data.weather.file out, and add size.pv_kw=auto."
        )
    return [NO_PV_YET]


def new_size_study(arguments: Arguments) -> Study:
    """Plan a job for each combination of sizes. The plan also keeps the terms, for the appraisal."""
    term_words = [word for word in arguments.overrides if is_term(word)]
    overrides = Arguments([word for word in arguments.overrides if not is_term(word)]).for_hydra()
    composer = Composer(arguments.config_dir)
    system_words = [word for word in overrides if key_of(word) in ("env", "experiment")]
    terms = read_terms(composer.compose(system_words).env.name, term_words)

    common = _common_overrides(terms, overrides)
    common += _new_pv_words(composer, common, terms)
    plant = _plant(composer, common, terms)
    purchases, notes = plant.purchases()
    words_by_purchase = [plant.overrides(purchase) for purchase in purchases]
    swept_keys = [key_of(word) for word in words_by_purchase[0]]
    unswept = [word for word in common if key_of(word) not in swept_keys]
    points = [unswept + words for words in words_by_purchase]

    master = composer.master(points[0], overrides)
    plan = make_plan(composer, master, swept_keys, points)
    study = new_study("size", composer, master, arguments.overrides, plan)
    study.plan["size"] = terms.model_dump(include=set(KEPT_KEYS)) | {
        "amounts": purchases,
        "notes": notes,
        "usual_kw_per_kwh": plant.usual_kw_per_kwh,
    }
    return study
