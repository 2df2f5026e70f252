"""The months' names, spelt out because `strftime` follows the locale and results must not."""

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
