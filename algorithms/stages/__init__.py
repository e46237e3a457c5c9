"""The stages of which `cma`, `pooled` and the default are composed."""
