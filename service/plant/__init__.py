"""Channels from a table: all its signals as one, or one for each unit that the data show. Pure."""

from service.plant.fit import PlantFit, fit_plant
from service.plant.text import plant_text, plant_warnings, unit_text
from service.plant.unit import fit_table

__all__ = ["PlantFit", "fit_plant", "fit_table", "plant_text", "plant_warnings", "unit_text"]
