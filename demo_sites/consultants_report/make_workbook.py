"""Write hazard_report.xlsx, the tables of a made-up hazard report. It needs openpyxl.

The numbers are the hazard of the synthetic margin in tests/data/three_settings, rounded as a report would print them.
"""

from pathlib import Path

from openpyxl import Workbook
from openpyxl.styles import Font

ABOUT = [
    ["Seismic hazard assessment for Example Dam"],
    ["This report is MADE UP. The dam, its site and its earthquakes do not exist. It is not for design."],
]
SPECTRA = [
    ["Table 1. Mean uniform hazard spectra, Sa (g), 5% damping, Vs30 = 760 m/s"],
    ["Period (s)", *(f"{years} years" for years in (10, 25, 50, 100, 200, 475, 975, 2475, 5000, 10000, 30000, 100000))],
    ["PGA", 0.0484, 0.104, 0.172, 0.266, 0.388, 0.584, 0.788, 1.11, 1.4, 1.72, 2.31, 3.09],
    [0.1, 0.106, 0.234, 0.389, 0.608, 0.904, 1.4, 1.93, 2.8, 3.61, 4.55, 6.35, 8.83],
    [0.2, 0.111, 0.244, 0.408, 0.641, 0.955, 1.47, 2.03, 2.92, 3.74, 4.67, 6.41, 8.73],
    [0.3, 0.091, 0.202, 0.339, 0.535, 0.799, 1.23, 1.7, 2.44, 3.13, 3.9, 5.36, 7.31],
    [0.4, 0.0727, 0.162, 0.273, 0.433, 0.646, 0.997, 1.37, 1.96, 2.51, 3.12, 4.26, 5.79],
    [0.5, 0.0585, 0.131, 0.222, 0.352, 0.525, 0.809, 1.11, 1.58, 2.01, 2.49, 3.38, 4.56],
    [0.75, 0.0364, 0.0835, 0.143, 0.228, 0.341, 0.526, 0.718, 1.02, 1.29, 1.6, 2.14, 2.84],
    [1, 0.0242, 0.0563, 0.097, 0.156, 0.233, 0.359, 0.488, 0.689, 0.868, 1.06, 1.41, 1.83],
    [1.5, 0.0127, 0.0305, 0.0533, 0.0862, 0.13, 0.2, 0.271, 0.38, 0.475, 0.578, 0.754, 0.949],
    [2, 0.00806, 0.0198, 0.0351, 0.0574, 0.0873, 0.135, 0.184, 0.26, 0.325, 0.396, 0.518, 0.653],
    [3, 0.00372, 0.00944, 0.017, 0.0282, 0.0432, 0.0673, 0.0919, 0.13, 0.163, 0.198, 0.26, 0.329],
]
DEAGGREGATION = [
    ["Table 2. The earthquakes behind the hazard at a period of 0.5 s"],
    ["Return period (years)", "Source type", "Contribution (%)", "Magnitude", "Distance (km)"],
    [475, "Crustal", 6, 6.5, 10],
    [475, "Interface", 25, 8.4, 65],
    [475, "Intraslab", 69, 7.5, 101],
    [2475, "Crustal", 4, 6.8, 7],
    [2475, "Interface", 18, 8.5, 63],
    [2475, "Intraslab", 78, 7.6, 94],
    [10000, "Crustal", 3, 6.9, 6],
    [10000, "Interface", 9, 8.7, 61],
    [10000, "Intraslab", 88, 7.7, 89],
]

book = Workbook()
book.remove(book.active)
for title, rows in {"About": ABOUT, "Spectra": SPECTRA, "Deaggregation": DEAGGREGATION}.items():
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
    sheet["A1"].font = Font(bold=True)
    for column in "ABCDEFGHIJKLM":
        sheet.column_dimensions[column].width = 20 if rows is DEAGGREGATION else 12
book.properties.creator = "oq-slope"
book.save(Path(__file__).with_name("hazard_report.xlsx"))
