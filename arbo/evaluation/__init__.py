"""The track record, the scores of forecasts and alarms, and the choice of champion."""
