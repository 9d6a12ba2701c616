"""The function f: its protocol, costs on a state, tracking, and the Taylor test."""
