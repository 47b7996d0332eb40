package federation

// One round of the work that Run repeats. A test that calls it knows when the round is over.
var (
	RecheckDue     = (*Service).recheckDue
	EraseOldTokens = (*Service).eraseOldTokens
)
