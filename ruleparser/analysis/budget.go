package analysis

// The budget is counted in steps and not in seconds, so that every machine gives the
// same answer.
const (
	totalSteps = 500_000_000
	// walkSteps bounds one automaton walk, so that one hard pattern cannot use up the whole budget.
	walkSteps = 100_000_000

	dimensionSteps  = 2_000_000
	stepsPerPattern = 4_000
	stepsPerUser    = 10
	stepsPerVerdict = 15

	maxNodes        = 4_000_000  // of the decision diagrams
	maxMachineWords = 30_000_000 // of each rule set's automaton
)

func (s *requestSpace) steps() int {
	steps := s.Steps
	for _, m := range s.machines {
		steps += m.Steps
	}
	if s.scopeMachine != nil {
		steps += s.scopeMachine.Steps
	}
	return steps
}

// exhausted reports whether the analysis must stop: it is out of nodes or steps, or was cancelled.
func (s *requestSpace) exhausted() bool {
	return s.Full() || s.steps() > s.budget || s.ctx.Err() != nil
}

// walkLimit returns a function that reports whether a walk that starts now must stop.
func (s *requestSpace) walkLimit() func() bool {
	end := s.steps() + walkSteps
	return func() bool {
		for _, m := range s.machines {
			if m.Size > maxMachineWords {
				return true
			}
		}
		return s.exhausted() || s.steps() > end || s.scopeMachine != nil && s.scopeMachine.Size > maxMachineWords
	}
}
