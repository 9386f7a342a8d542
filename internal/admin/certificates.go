package admin

import (
	"net/url"
	"strings"
	"time"
)

type certificatesReport struct {
	// Matched counts the certificates that the search found, on every page.
	Matched      int                 `json:"matched"`
	Certificates []certificateReport `json:"certificates"`
}

type certificateReport struct {
	File     string    `json:"file"`
	Names    []string  `json:"names,omitempty"`
	NotAfter time.Time `json:"not_after"`
}

func (a api) certificates(parameters url.Values) (certificatesReport, error) {
	listing, err := listingOf(parameters)
	if err != nil {
		return certificatesReport{}, err
	}
	found := []certificateReport{}
	for _, c := range a.subject.View().Certificates() {
		if listing.finds(c.File, strings.Join(c.Names, " ")) {
			found = append(found, certificateReport(c))
		}
	}
	listing.order = "" // certificates have no traffic to be sorted by
	return certificatesReport{len(found), pageOf(listing, found, nil)}, nil
}
