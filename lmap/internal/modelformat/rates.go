package modelformat

// ratesVector has 1 for each feature that is a rate, and 0 for any other. Only a model that was
// learned from raw series has it.
const ratesVector = "rate"

// SetRates records which of the features are rates.
func (d *Data) SetRates(isRate func(feature int) bool) {
	rates := make(Numbers, len(d.Features))
	for i := range rates {
		if isRate(i) {
			rates[i] = 1
		}
	}
	d.Vectors[ratesVector] = rates
}

// Fits reports whether what was learned of a feature can hold for a rate, or for a level. It does
// not if a total that has no type was read as the one then, and is read as the other now.
func (d *Data) Fits(feature int, isRate bool) bool {
	if rates := d.Vectors[ratesVector]; rates != nil {
		return (rates[feature] != 0) == isRate
	}
	return !isRate || !d.looksLikeTotal(feature)
}

// looksLikeTotal serves the models that do not say what is a rate. A total moves little from one step to
// the next beside the range that it covers, and most totals are whole. A true rate is divided by a
// measured time, so it is neither.
func (d *Data) looksLikeTotal(i int) bool {
	mean, fractional := d.Vectors["level.mean"], d.Vectors["fractional"]
	level, change := d.Vectors["level.variance"], d.Vectors["change.variance"]
	if mean == nil || fractional == nil || level == nil || change == nil {
		return false
	}
	const smooth = 0.01
	return mean[i] > 0 && (fractional[i] == 0 || change[i] <= smooth*level[i])
}
