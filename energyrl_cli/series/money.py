"""Roughly what a unit of each currency is worth, to tell an ordinary price from one that is in cents."""

# About how many units make a euro. They need be right only within a factor of two or three.
_CURRENCIES_BY_UNITS = {
    0.4: "BHD KWD OMR",
    1: "EUR € USD $ GBP £ CHF JOD",
    1.7: "AUD NZD CAD SGD BAM BGN BZD FJD",
    4: "PLN RON ILS AED SAR QAR MYR PEN GEL TND",
    7: "DKK CNY BRL HKD TTD GTQ",
    11: "SEK NOK KR MAD",
    23: "CZK MXN ZAR NAD MDL",
    40: "THB TWD TRY UAH UYU",
    60: "PHP EGP DOP MKD MUR",
    100: "INR ₹ RUB RSD ALL",
    160: "JPY ¥ ISK KES BDT NPR JMD",
    400: "HUF PKR LKR",
    600: "KZT CRC XOF XAF",
    1300: "KRW ₩ CLP ARS NGN",
    4500: "COP UGX",
    20_000: "IDR VND",
}
UNITS_PER_EURO = {name: units for units, names in _CURRENCIES_BY_UNITS.items() for name in names.split()}


def units_per_euro(currency: str | None) -> float:
    """Money that is not named, or not known, is taken to be about as strong as the euro."""
    return UNITS_PER_EURO.get((currency or "").strip().upper(), 1)
