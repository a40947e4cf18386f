"""energyrl size [env=E] [size.NAME=a,b,c] [price.NAME=x] [key=value ...]

Tries sizes of equipment on a site, and says what to buy, if anything. It writes a page to send on.

  energyrl size env=site data.file=meter.csv data.tariff.file=tariff.yaml
  energyrl size data=ireland size.battery_kwh=10,20 size.pv_kw=auto price.battery_kwh=300 years=12

  env=site       battery_kwh, and if asked battery_kw, and pv_kw and wind_kw on top of what the site has.
                 With a car or a water heater, it first says what timing them saves
  env=dairy      the same, without further devices. It is the default
  env=ewh        battery_kwh
  env=microgrid  battery_kwh, and added pv_kw
  env=hydrogen   battery_kwh, vessel_kwh
  env=solar      added collectors and tank_m3

  title=TEXT                            the heading of the page
  owned.battery_kwh, owned.battery_kw   a battery that the site has. Sizes are then on top of it
  rating.pv_kw=x                        the rating of the site's own PV, which is otherwise estimated
  data.weather.file=FILE                new PV for a site that has none, or knows only its meter
  years, discount_rate, upkeep_share, price_rise, replacement_share    the terms of the investment
  unused_life_share                                                    of the credit for life left at the end
  rebate_share, rebate.NAME, fixed_rebate.NAME                         of the cost, for each unit, and once
  fixed_price.NAME, ageing.NAME, life_years.NAME                       those of each kind of equipment
  worth.KPI=x                           the money that a unit of that KPI brings, as in worth.diesel_kwh=-0.4
  resume=DIR, hydra.sweep.dir=DIR       as for a sweep

Any key of `train` may be set. Site and dairy use agent=value and data.split=folds, and the others a rule.
"""

from energyrl_cli.analysis.size import new_size_study
from energyrl_cli.commands._hydra_flags import print_config
from energyrl_cli.commands._show import study_and_show
from energyrl_cli.commands.train import resume
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.errors import UserError


def main(arguments: Arguments) -> int:
    if (path := arguments.take("resume")) is not None:
        return resume(path, arguments)
    if arguments.multirun:
        raise UserError("size makes its own grid, so leave out -m. List sizes as in size.battery_kwh=5,10.")
    study = new_size_study(arguments)
    if arguments.show:
        print_config(study.master, arguments.show)
        return 0
    return study_and_show(study)
