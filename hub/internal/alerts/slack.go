package alerts

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// slackSpacing is Slack's limit for an incoming webhook.
	slackSpacing = time.Second
	// messageIncidents is how many of the incidents that wait share one message.
	messageIncidents = 5
	// lineRunes keeps a message under the 40,000 characters at which Slack cuts one, even if all need escaping.
	lineRunes = 600
)

// slack posts a message at an incident's start and one at its end. If it is over before its turn comes,
// one message does for both.
type slack struct{}

// message has only text, which every chat that takes Slack's format shows.
type message struct {
	Text string `json:"text"`
	// Markup is off, so that the underscores and stars in names stay what they are.
	Markup bool `json:"mrkdwn"`
	// UnfurlLinks is off, so that Slack does not try to fetch the hub's page.
	UnfurlLinks bool `json:"unfurl_links"`
}

func (slack) limits() (int, time.Duration) { return messageIncidents, slackSpacing }

func (slack) next(d *delivery, now time.Time) (incident.EventKind, time.Time) {
	switch {
	case !d.view.Open():
		return incident.Ended, now
	case !d.progress.Started:
		return incident.Started, now
	default:
		return incident.Ended, now.Add(recheck)
	}
}

func (slack) encode(batch []*delivery, _ time.Time) (string, []byte, error) {
	paragraphs := make([]string, len(batch))
	for i, d := range batch {
		paragraphs[i] = paragraphOf(&d.view)
	}
	body, err := json.Marshal(message{Text: strings.Join(paragraphs, "\n\n")})
	return "", body, err
}

func paragraphOf(v *view) string {
	mark := "🔴"
	state := "began"
	link := v.link()
	switch {
	case v.Open():
	case v.MergedInto != "":
		mark = "⚪"
		link = v.linkTo(v.MergedInto)
	case v.withdrawn || v.Unwitnessed:
		mark = "⚪"
	default:
		mark = "🟢"
	}
	if !v.Open() {
		state = v.outcome()
	}
	services := strings.Join(v.Services, ", ")
	lines := []string{
		mark + " " + escape(v.Summary),
		escape(fmt.Sprintf("Incident %s %s. Start: %s. Impact: %s. Services: %s",
			v.ID, state, v.Start.UTC().Format("Jan 2 15:04:05 UTC"), strings.Join(v.impacts(), ", "), services)),
	}
	if link != "" {
		lines = append(lines, entities.Replace(link))
	}
	return strings.Join(lines, "\n")
}

// entities has the three characters with which Slack's mentions and links are written.
var entities = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// escape returns one line that a chat shows as it is, and that calls nobody.
func escape(text string) string {
	var line []rune
	for _, r := range text {
		if len(line) >= lineRunes {
			line = append(line, '…')
			break
		}
		if unicode.IsSpace(r) || unicode.IsControl(r) {
			r = ' '
		}
		// Other chats take a bare @channel for a mention. A space of no width prevents that.
		isMention := r == '@' && (len(line) == 0 || !isAlphanumeric(line[len(line)-1]))
		line = append(line, r)
		if isMention {
			line = append(line, '\u200b')
		}
	}
	return entities.Replace(string(line))
}

func isAlphanumeric(r rune) bool {
	return r <= unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r))
}
