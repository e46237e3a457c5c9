"""From a study file to its journal. It never imports `reporting`."""
