package nicagent

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/cadence"
	"github.com/microview-io/microview/internal/modelfile"
	"github.com/microview-io/microview/lmap"
)

// startingModel is the model that a service's detector starts from. It is kept from one of the service's plans to
// the next, because an LMAP that is given another model forgets what it has learned.
type startingModel struct {
	initialized bool
	// file is the content of the monitor's model file, if it names one.
	file []byte
	// given is the model in that file, or else the agent's default. refusal says why the file could not be parsed.
	given   *lmap.Model
	refusal error
	// restored is the checkpoint that was found when the service appeared.
	restored *lmap.Model
}

// modelPlan is the part of a plan that comes from the service's startingModel.
type modelPlan struct {
	modelName string
	// modelGiven says that the settings' model is the user's, and not a checkpoint.
	modelGiven bool
	// checkpoint is the path of the service's checkpoint, or "" if the agent has no state folder.
	checkpoint string

	modelProblem, checkpointProblem string
}

// chooseModel gives a plan its model and the name of its checkpoint. It runs on the control
// loop, so that no tick waits for a file.
func (a *agent) chooseModel(s *startingModel, p *plan, file []byte) {
	first := !s.initialized
	if first || !bytes.Equal(file, s.file) {
		*s = startingModel{initialized: true, file: file, given: a.cfg.Model}
		if len(file) > 0 {
			s.given, s.refusal = modelfile.Parse(file)
		}
	}
	refusal := s.refusal
	p.config.Model = s.given
	if refusal == nil {
		refusal = p.config.Validate()
	}
	if refusal != nil {
		p.config.Model = nil
		p.modelProblem = fmt.Sprintf("%s is refused, so only live data is learned from: %v", p.modelName, refusal)
	}
	p.modelGiven = p.config.Model != nil
	if a.cfg.StateDir == "" {
		return
	}

	p.checkpoint = checkpointPath(a.cfg.StateDir, p.service, p.config)
	if first {
		var err error
		s.restored, err = modelfile.Read(p.checkpoint)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			p.checkpointProblem = fmt.Sprintf("the checkpoint is refused, and none is written until it is removed: %v", err)
		}
	}
	resumed := p.config
	resumed.Model = s.restored
	if s.restored != nil && resumed.Validate() == nil {
		p.config = resumed
		p.modelGiven = false
	} else {
		s.restored = nil
	}
}

// configure follows a plan's settings, keeping what was learned unless they forbid it.
func (p *pipeline) configure(plan *plan, now time.Time) {
	kept := p.lmap.Configure(plan, now)
	p.config = plan.config
	if !kept {
		p.endAnomaly(now)
		p.schedule = cadence.New(now, plan.config.Interval, min(plan.config.Interval/2, maxReadDelay))
	}
	if slices.ContainsFunc(plan.sources, func(s sourcePlan) bool { return s.capture != nil }) {
		p.schedule = cadence.New(now, min(plan.config.Interval/pollsPerEpoch, maxPollInterval), pollDelay)
	}
	if !plan.modelGiven {
		p.uncheckedModel = ""
	} else if !kept {
		p.uncheckedModel = plan.modelName
	}
	if p.saveSchedule.path != plan.checkpoint {
		p.saveSchedule = saveSchedule{path: plan.checkpoint}
	}
	if plan.modelProblem != "" {
		p.warn(now, "model", plan.modelProblem)
	}
	if plan.checkpointProblem != "" {
		p.warn(now, "checkpoint", plan.checkpointProblem)
	}
}

// checkFit warns if the user's model did not spare the service its warm-up, which the first verdict shows.
func (p *pipeline) checkFit(now time.Time) {
	if p.uncheckedModel != "" && p.event.Verdict.Warmup < 1 {
		p.warn(now, "model", fmt.Sprintf("%s knows fewer than half of the features, so there is a warm-up: it has names like %.60q",
			p.uncheckedModel, p.config.Model.Features()[0]))
	}
	p.uncheckedModel = ""
}

func modelName(key *v1alpha1.ConfigMapKey) string {
	if key == nil {
		return "the model"
	}
	return fmt.Sprintf("key %s of ConfigMap %s", key.Key, key.Name)
}
