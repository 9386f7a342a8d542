package admin

import (
	"net/url"

	"github.com/gateway/gateway/internal/tagroute"
)

type tagsReport struct {
	// SourceError is why the latest look at Consul's catalog failed.
	SourceError string `json:"source_error,omitempty"`
	// Matched counts the problems that the search found, on every page.
	Matched  int                `json:"matched"`
	Problems []tagroute.Problem `json:"problems"`
}

func (a api) tags(parameters url.Values) (tagsReport, error) {
	listing, err := listingOf(parameters)
	if err != nil {
		return tagsReport{}, err
	}
	view, report := a.subject.View(), tagsReport{Problems: []tagroute.Problem{}}
	if view.CatalogError != nil {
		report.SourceError = view.CatalogError.Error()
	}
	if view.Tags == nil {
		return report, nil
	}
	for _, p := range view.Tags.Problems {
		if listing.finds(p.Service, p.Tag, p.Cause) {
			report.Problems = append(report.Problems, p)
		}
	}
	listing.order = "" // problems have no traffic to be sorted by
	report.Matched, report.Problems = len(report.Problems), pageOf(listing, report.Problems, nil)
	return report, nil
}
