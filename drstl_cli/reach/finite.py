def check_finite(problem):
    pass
