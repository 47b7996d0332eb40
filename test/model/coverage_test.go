package model

import "fmt"

// meeting is an end that came while a grant was live.
type meeting struct {
	way way
	// isBegun is true if the end fell between the steps of the way in.
	isBegun bool
	end     end
}

type coverage map[meeting]bool

func (c coverage) add(g *grant, by end) {
	c[meeting{g.way, g.isBegun(), by}] = true
	if g.isRefreshed {
		c[meeting{byRefresh, false, by}] = true
	}
}

// isOutOfReach is true if no such end could end the grant. Only then does its survival count as a meeting:
// an app that outlives the logout of another browser shows too little.
func isOutOfReach(g *grant, by end) bool {
	switch by {
	case logout:
		return g.app == nil && !g.isBrowser()
	case lostRole, deletedClient:
		return g.app == nil
	default:
		return !g.hasSession()
	}
}

// missing lists the meetings that have not happened: each end with each way in, finished and, where it has steps, begun.
func (c coverage) missing() (missing []string) {
	for _, by := range []end{logout, userLogout, disable, newPassword, lostRole, deletedClient, newSubject} {
		for _, way := range []way{byPassword, byPasskey, byProvider, byCode, byDevice, byRefresh, byLink} {
			if !c[meeting{way, false, by}] {
				missing = append(missing, fmt.Sprintf("%s after %s", by, way))
			}
			if way != byPassword && way != byRefresh && !c[meeting{way, true, by}] {
				missing = append(missing, fmt.Sprintf("%s between the steps of %s", by, way))
			}
		}
	}
	return missing
}
