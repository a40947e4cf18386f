"""A Home Assistant integration that makes up a site, runs the checks on it, and then stops Home Assistant."""

import asyncio
import traceback
from pathlib import Path

from homeassistant.const import __version__

from .checks import CHECKS
from .site import Site

LONGEST_S = 600


async def async_setup(hass, config):
    site = Site(hass, config["made_up_site"]["energyrl"])
    await site.add_inverters()
    hass.async_create_background_task(_check_and_stop(hass, site), "checks")
    return True


async def _check_and_stop(hass, site):
    try:
        async with asyncio.timeout(LONGEST_S):
            await site.start_server()
            for check in CHECKS:
                await check(site)
                print(f"ok: {check.__name__.replace('_', ' ')}", flush=True)
        print(f"Home Assistant {__version__} passed all {len(CHECKS)} checks.", flush=True)
        await asyncio.to_thread(Path(hass.config.path("passed")).touch)
    except Exception:
        traceback.print_exc()
    finally:
        await site.kill_server()
        # Stopping cancels Home Assistant's background tasks, so it cannot be awaited in this one.
        site.stopping = asyncio.create_task(hass.async_stop())
