"""From a journal to tables, tests and figures. It never imports `running`."""
