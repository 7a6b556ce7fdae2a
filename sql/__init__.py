"""Tables, views and macros, one folder a subject. `relia_duck.catalog` reads them."""
