"""SURBA and SURBA+: cohorts that only surveys see. The two differ in how Z varies.

SURBA is Cadigan (2010), DFO CSAS Research Document 2010/015, and SURBA+ is Cadigan (2013), Research
Document 2013/054. Their equations are in these files:

    file            SURBA                       SURBA+
    model.py        1 and 3 (cohorts)           1 and 2 (cohorts)
                    4 (survey)                  7 (survey)
                    5 (squared residuals)
    surba.py        2 (separable Z)
                    5 (penalties), constraints
    surba_plus.py                               3 to 5 (random walks in Z)
    indices.py      the given q of 4            the given q of 7
    fitting.py      constraint 4 (oldest age)
    runaway.py      in neither: a guard on our year effects
    reference.py    the whole likelihood of each model again, in plain loops

Two more are in gadus/inference/laplace: the estimate of σ in SURBA's eq. 5 is in least_squares.py,
and the marginal likelihood of SURBA+'s eq. 6 is in marginal.py.
"""
