package cgroup

// UnifiedFolder returns the group's folder in the v2 tree, to which eBPF programs attach.
func (g *Group) UnifiedFolder() string { return g.folder("unified") }

// Remove ends the group's processes and removes it, before its tree is removed.
func (g *Group) Remove() error {
	if err := g.Kill(); err != nil {
		return err
	}
	return g.remove()
}
