from probta.language.plain import automaton, question
from probta.logic.data import Writer

__all__ = ["Writer", "automaton", "question"]
