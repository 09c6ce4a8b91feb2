package lmap

import (
	"os"
	"strconv"
)

func tune(n string, d float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv("T_"+n), 64); err == nil {
		return v
	}
	return d
}

var (
	tShare      = tune("SHARE", 1)
	tTail       = tune("TAIL", 0.4)
	tMin        = tune("MIN", 3)
	tShut       = tune("SHUT", 0.25)
	tEnvKeep    = tune("ENVKEEP", 0.997)
	tEnv        = tune("ENV", 0.25)
	tSoft       = tune("SOFT", 6)
	tLevel      = tune("LEVEL", 1)
	tSum        = tune("SUM", 0)
	tSmooth     = tune("SMOOTH", 0.25)
	tMix        = tune("MIX", 0.5)
	tLearnAlarm = tune("LEARNALARM", 0)
	tClip       = tune("CLIP", 100)
	tAlarmW     = tune("ALARMW", 2)
	tDoubt      = tune("DOUBT", 1)
	tMedian     = tune("MEDIAN", 1)
	tFloorHi    = tune("FLOORHI", 0.05)
	tFloorLo    = tune("FLOORLO", 0.01)
	tInt        = tune("INT", 0.7)
)
