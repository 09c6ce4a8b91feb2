package hooks

import "github.com/microview-io/microview/internal/anomaly"

// Anomaly is the agent's record of one anomaly: its ID, Start and End, its highest Score and
// the Threshold that it passed, its Course, its Impact, whether it ended by being Adopted as the
// new level, and the Evidence of its Onset and its Aftermath.
// The onset's evidence is the anomaly's blame. A record's slices never change, so it may be kept.
type Anomaly = anomaly.Record

// Evidence is what stood out at one Time of an anomaly: the Top metrics, their Category, any
// Findings, whether it is a SecondFault, and the Impact if that was found then.
type Evidence = anomaly.Evidence

// BlamedMetric is one feature's Name and its Share of a score, with its Values.
type BlamedMetric = anomaly.Metric

// Values are a metric's Observed and Expected values, each nil if it is not known, and their Unit.
type Values = anomaly.Values

// Finding is what a network monitor knows of one flow, or of one host, in an epoch. It embeds an
// lmap.Finding, and adds the places Src and Dst, and for lost packets the LostShare.
type Finding = anomaly.Finding

// Place says whose an address is, by Node, Namespace, Workload and Pod. Only Node is set outside
// Kubernetes, and for a node's own address.
type Place = anomaly.Place
