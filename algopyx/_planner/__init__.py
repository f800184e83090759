"""Turns a tape into a program: simplification, fusion, schedule and memory plan."""
