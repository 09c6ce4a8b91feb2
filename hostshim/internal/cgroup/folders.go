package cgroup

import "slices"

// Folders are those of one group, one for each mounted hierarchy. Under v1 the group need not exist in all of them.
type Folders []string

// FoldersOf returns the same list for a group, whichever hierarchy's folder names it. That folder must be
// absolute, and have no symbolic link.
func FoldersOf(folder string) Folders { return hierarchies(folder) }

// Populated reports false only if it is sure that neither the group nor any below it has a process.
func (f Folders) Populated() bool { return slices.ContainsFunc(f, mayBePopulated) }
