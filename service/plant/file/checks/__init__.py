"""The checks that compare one key of a plant file with another: a module for each subject.

Each yields a fault for everything wrong that it finds, so that the loader can report all at once.
"""
