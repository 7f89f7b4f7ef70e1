"""The code that calls the OpenQuake engine. Apart from `oq_slope.plugin`, no other code imports the engine.

Each folder imports only those below it in this list, and the modules beside this file:

rates
    Turns a calculation's ruptures or stored rates into the rates that the hazard layer takes.
gate
    Establishes what is true of a job, and refuses or warns, once for every method.
jobs
    Reads a job.ini and runs the engine on it.
checks
    The self-checks, which rebuild the engine's own results by a second route.
gmm
    Tries and evaluates the job's ground-motion models.
calculations
    Reads a finished calculation.

`compat` holds the calls that differ between the engine's versions, and lists the few differences that lie elsewhere.

The engine takes seconds to import and may not be installed, so a module that works without it says so, and must stay
that way. Some of the engine's own names are used throughout: `dstore` is its datastore (calc_N.hdf5), an OqParam holds
a job's parameters, `full_lt` is the whole logic tree, a `gsim` is a ground-motion model, an `imt` is the name of an
intensity measure, and a `maker` is a ContextMaker, which pairs ruptures with sites and evaluates the models for them.
"""
