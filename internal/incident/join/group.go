package join

import (
	"cmp"
	"slices"
	"time"
)

const (
	// A fault that comes back is the same one if the pause was no longer than it had lasted, within these bounds.
	shortestPause, longestPause = 2 * time.Second, 15 * time.Second
	// A service that crashes or fills its memory often does so again, whether or not the first time was short.
	// So does one whose detector holds its anomaly open between spells of harm.
	relapsePause = 15 * time.Second
	// A rollout replaces its pods one by one, so its faults may have longer pauses.
	rolloutPause = time.Minute
)

// tree is an anomaly that nothing explains, with all that it explains.
type tree struct {
	root    *member
	members []*member
	// harmed is set if a member has done harm. start and end then span only those that have.
	harmed     bool
	start, end time.Time
	// joined leads to the tree that stands for its group. It is nil for that one.
	joined *tree
	// node is set if its root is one of several that a node has failed.
	node *nodeFault
}

func (t *tree) add(m *member) {
	switch {
	case len(t.members) == 0, m.harmed && !t.harmed:
		t.start = m.onset
		t.end = m.end()
		t.harmed = m.harmed
	case m.harmed == t.harmed:
		t.start = earliest(t.start, m.onset)
		t.end = latest(t.end, m.end())
	}
	t.members = append(t.members, m)
}

func (t *tree) leader() *tree {
	for t.joined != nil {
		if t.joined.joined != nil {
			t.joined = t.joined.joined
		}
		t = t.joined
	}
	return t
}

func (t *tree) join(other *tree) {
	if a, b := t.leader(), other.leader(); a != b {
		b.joined = a
	}
}

// groups returns the members that belong together.
func (j *Joiner) groups() [][]*member {
	trees := j.trees()
	j.joinByBlame(trees)
	j.joinByNode(trees)
	for _, t := range trees {
		if leader := t.leader(); leader != t {
			leader.members = append(leader.members, t.members...)
		}
	}
	var groups [][]*member
	for _, t := range trees {
		if t.joined == nil {
			groups = append(groups, t.members)
		}
	}
	return groups
}

func (j *Joiner) trees() []*tree {
	for _, m := range j.members {
		m.root = nil
		m.tree = nil
		m.visited = false
	}
	var trees []*tree
	var path []*member
	for _, m := range j.members {
		path = findRoot(m, path[:0])
		root := m.root
		if root.tree == nil {
			root.tree = &tree{root: root}
			trees = append(trees, root.tree)
		}
		m.tree = root.tree
		m.tree.add(m)
	}
	return trees
}

// findRoot sets the root of a member and of all above it. Where anomalies explain each other in a
// circle, the weightiest is the root. It returns the path's memory, for the next call.
func findRoot(m *member, path []*member) []*member {
	at := m
	for at.root == nil && at.parent != nil && !at.visited {
		at.visited = true
		path = append(path, at)
		at = at.parent
	}
	root := at.root
	switch {
	case root != nil:
	case at.parent == nil:
		root = at
		at.root = at
	default:
		circle := path[slices.Index(path, at):]
		root = slices.MaxFunc(circle, func(a, b *member) int { return cmp.Compare(a.weight, b.weight) })
	}
	for _, below := range path {
		below.root = root
	}
	return path
}

// joinByBlame joins the trees that blame the same thing with no long pause between them.
func (j *Joiner) joinByBlame(trees []*tree) {
	type blame struct{ service, outsider string }
	byBlame := make(map[blame][]*tree, len(trees))
	var order []blame
	add := func(key blame, t *tree) {
		byBlame[key] = append(byBlame[key], t)
		if len(byBlame[key]) == 2 {
			order = append(order, key)
		}
	}
	for _, t := range trees {
		add(blame{service: t.root.blamed}, t)
		if t.root.outsider != "" {
			add(blame{outsider: t.root.outsider}, t)
		}
	}
	for _, key := range order {
		j.joinEpisodes(byBlame[key])
	}
}

// episode is trees with harm that follow each other closely.
type episode struct {
	first      *tree
	start, end time.Time
	mayRelapse bool
	// last is the root of the latest tree.
	last *member
}

func (j *Joiner) joinEpisodes(trees []*tree) {
	slices.SortStableFunc(trees, func(a, b *tree) int { return a.start.Compare(b.start) })
	var episodes []episode
	for _, t := range trees {
		if !t.harmed {
			continue
		}
		last := len(episodes) - 1
		if last >= 0 && j.continues(t, &episodes[last]) {
			e := &episodes[last]
			e.first.join(t)
			e.end = latest(e.end, t.end)
			e.last = t.root
			e.mayRelapse = e.mayRelapse || t.root.mayRelapse
		} else {
			episodes = append(episodes, episode{t, t.start, t.end, t.root.mayRelapse, t.root})
		}
	}
	// A tree with no harm joins one episode at most, and so cannot tie two together.
	for _, t := range trees {
		i := slices.IndexFunc(episodes, func(e episode) bool { return !t.start.After(e.end.Add(slack)) && !e.start.After(t.end.Add(slack)) })
		if !t.harmed && t.joined == nil && i >= 0 {
			episodes[i].first.join(t)
		}
	}
}

func (j *Joiner) continues(t *tree, e *episode) bool {
	isAlike := t.root.sharesImpactWith(e.last)
	isRelapse := e.mayRelapse && t.root.mayRelapse || isAlike && e.last.report.Resting
	pause := j.pauseAfter(t.root.blamed, e.start, e.end, isRelapse)
	// Harm of another kind after a pause is another fault, unless a rollout connects the two.
	if !isAlike && !isRelapse && pause != rolloutPause {
		pause = shortestPause
	}
	return !t.start.After(e.end.Add(pause))
}

// pauseAfter returns for how long a fault of a service may rest and still be the same one.
func (j *Joiner) pauseAfter(service string, start, end time.Time, isRelapse bool) time.Duration {
	if _, rolledOut := j.cluster.rolloutSign(service, start); rolledOut {
		return rolloutPause
	}
	if isRelapse {
		return relapsePause
	}
	return min(max(end.Sub(start), shortestPause), longestPause)
}
