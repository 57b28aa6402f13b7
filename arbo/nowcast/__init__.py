"""Corrects the latest weeks for reporting delay, and tells a stalled feed from a quiet one.

`correction.nowcast` is the way in. A vintage is the latest weeks' counts as they stood on one day. The newest
week of a vintage has age 0. Each constant says whether it was fitted or is a judgement. The judgements were
made with InfoDengue's exports of 2024 and 2025 in view.
"""
