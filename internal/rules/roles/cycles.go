package roles

import "keyturn.dev/keyturn/api/v1alpha1"

// components numbers the strongly connected components of the inheritance graph from 1, by Tarjan's method.
func components(specs map[string]v1alpha1.AuthRoleSpec) map[string]int {
	component := make(map[string]int, len(specs))
	order := make(map[string]int, len(specs))
	var open []string

	// visit returns the order of the earliest open role that name can reach.
	var visit func(name string) int
	visit = func(name string) int {
		own := len(order) + 1
		order[name] = own
		earliest := own
		depth := len(open)
		open = append(open, name)
		for _, parent := range specs[name].Inherits {
			if order[parent] == 0 {
				earliest = min(earliest, visit(parent))
			} else if component[parent] == 0 {
				earliest = min(earliest, order[parent])
			}
		}
		if earliest == own {
			for _, member := range open[depth:] {
				component[member] = own
			}
			open = open[:depth]
		}
		return earliest
	}
	for name := range specs {
		if order[name] == 0 {
			visit(name)
		}
	}
	return component
}
