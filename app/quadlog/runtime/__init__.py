"""The composition root: a database's folder, its workers, and the threads that they run on."""
