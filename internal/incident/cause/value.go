package cause

import (
	"fmt"
	"math"
	"strconv"

	"github.com/microview-io/microview/internal/incident"
)

// against gives a sign's value beside the normal one.
func against(s incident.Sign) string {
	return fmt.Sprintf("%s (normally %s)", value(s.Observed, s.Unit), value(s.Expected, s.Unit))
}

// value writes an amount to two digits, in a unit that suits its size.
func value(x float64, unit string) string {
	switch {
	case unit == "s" && math.Abs(x) < 0.9995:
		return number(1000*x) + " ms"
	case unit == "s" && math.Abs(x) < 9.95:
		return fmt.Sprintf("%.1f s", x)
	case unit == "B":
		return size(x)
	case unit == "B/s":
		return size(x) + "/s"
	case unit == "1/s":
		return number(x) + " a second"
	case unit == "s/s", unit == incident.Share:
		return percent(x)
	case unit == "":
		return number(x)
	default:
		return number(x) + " " + unit
	}
}

func percent(share float64) string {
	if math.Abs(share) < 0.00005 {
		return "0%"
	}
	return number(100*share) + "%"
}

func size(bytes float64) string {
	unit := "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if math.Abs(bytes) < 1024 {
			break
		}
		bytes /= 1024
		unit = larger
	}
	return number(bytes) + " " + unit
}

// number has two digits, or as many as a whole number has.
func number(x float64) string {
	if magnitude := math.Abs(x); magnitude >= 99.5 && magnitude < 1e9 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 2, 64)
}
