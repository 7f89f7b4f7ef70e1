"""Colours that figures and map styles share."""

# From the palette of Okabe and Ito, whose colours the colour-blind can tell apart.
SETTING_COLOURS = {"crustal": "#E69F00", "interface": "#0072B2", "intraslab": "#009E73"}
