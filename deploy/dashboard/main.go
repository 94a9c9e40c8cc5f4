// Prints the chart's Grafana dashboard.
//
//	go run -C deploy/dashboard . > charts/pcc/files/dashboard.json
package main

import (
	"encoding/json"
	"log"
	"os"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

var source = common.DataSourceRef{Type: cog.ToPtr("prometheus"), Uid: cog.ToPtr("${datasource}")}

// In a query, HERE stands for the chosen backends and nodes, and SPAN for the window of a rate.
var shorthand = strings.NewReplacer("HERE", `backend=~"$backend", node=~"$node"`, "SPAN", "$__rate_interval")

type query struct{ legend, expr string }

func panel(title, unit, description string, queries ...query) *timeseries.PanelBuilder {
	built := timeseries.NewPanelBuilder().Title(title).Description(description).Unit(unit).Min(0).
		Datasource(source).Span(8).Height(8).Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true))
	for i, each := range queries {
		built.WithTarget(prometheus.NewDataqueryBuilder().
			RefId(string(rune('A' + i))).Expr(shorthand.Replace(each.expr)).LegendFormat(each.legend))
	}
	return built
}

func labelChoice(label, series string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(label).Datasource(source).
		Query(dashboard.StringOrMap{String: cog.ToPtr("label_values(" + series + ", " + label + ")")}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Multi(true).IncludeAll(true).AllValue(".*")
}

func reads(board *dashboard.DashboardBuilder) {
	board.WithRow(dashboard.NewRowBuilder("Reads")).
		WithPanel(panel("Hit rate", "percentunit", "Of opens for reading.",
			query{"{{backend}}", `sum by (backend) (rate(pcc_opens_total{HERE, outcome="hit"}[SPAN]))` +
				` / sum by (backend) (rate(pcc_opens_total{HERE, outcome!="write"}[SPAN]))`}).Max(1)).
		WithPanel(panel("Opens", "ops", "By how they were served.",
			query{"{{outcome}}", `sum by (outcome) (rate(pcc_opens_total{HERE}[SPAN]))`})).
		WithPanel(panel("Bytes through the agents", "binBps", "Passthrough I/O never reaches an agent, and isn't here.",
			query{"from the {{source}}", `sum by (source) (rate(pcc_read_bytes_total{HERE}[SPAN]))`},
			query{"to the origin", `sum(rate(pcc_origin_written_bytes_total{HERE}[SPAN]))`}))
}

func room(board *dashboard.DashboardBuilder) {
	board.WithRow(dashboard.NewRowBuilder("Room")).
		WithPanel(panel("Use", "percentunit", "Eviction begins at 90% of the capacity.",
			query{"{{backend}} on {{node}}", `pcc_cache_used_bytes{HERE} / pcc_cache_capacity_bytes{HERE}`})).
		WithPanel(panel("Use by namespace", "bytes", "On the node where it is highest.",
			query{"{{tenant}} on {{backend}}", `max by (backend, tenant) (pcc_tenant_used_bytes{HERE})`})).
		WithPanel(panel("Files in and out", "ops", "A refused file found no room, and is read from the origin.",
			query{"attached", `sum(rate(pcc_attaches_total{HERE}[SPAN]))`},
			query{"evicted", `sum(rate(pcc_evictions_total{HERE}[SPAN]))`},
			query{"gone cold", `sum(rate(pcc_cold_detaches_total{HERE}[SPAN]))`},
			query{"refused", `sum(rate(pcc_refused_attaches_total{HERE}[SPAN]))`},
			query{"restored", `sum(rate(pcc_restores_total{HERE}[SPAN]))`}))
}

func writes(board *dashboard.DashboardBuilder) {
	board.WithRow(dashboard.NewRowBuilder("Dirty data")).
		WithPanel(panel("Dirty bytes", "bytes", "Only their node has these.",
			query{"{{backend}} on {{node}}", `pcc_dirty_bytes{HERE}`})).
		WithPanel(panel("Oldest dirty file", "s", "How long it has waited for a restore.",
			query{"{{backend}} on {{node}}", `pcc_dirty_oldest_seconds{HERE}`})).
		WithPanel(panel("Trouble", "short", "Each should be 0. Run kubectl pcc doctor.",
			query{"conflicts", `sum(pcc_unresolved_conflicts{HERE})`},
			query{"failed caches", `sum(1 - pcc_cache_usable{HERE})`},
			query{"lost owners", `sum(pcc_lost_owners{backend=~"$backend"})`},
			query{"nodes not serving", `sum(pcc_backend_nodes{backend=~"$backend", state!="Serving"})`}))
}

func leases(board *dashboard.DashboardBuilder) {
	board.WithRow(dashboard.NewRowBuilder("Leases and latency")).
		WithPanel(panel("Leases", "short", "As the coordinators count them.",
			query{"{{mode}}", `sum by (mode) (pcc_coordinator_leases{backend=~"$backend"})`},
			query{"revoked a second", `sum(rate(pcc_revocations_total{HERE}[SPAN]))`})).
		WithPanel(panel("Revocation latency", "s", "The time to give a lease up, with any restore.",
			query{"median", `histogram_quantile(0.5, sum by (le) (rate(pcc_revocation_seconds_bucket{HERE}[SPAN])))`},
			query{"99%", `histogram_quantile(0.99, sum by (le) (rate(pcc_revocation_seconds_bucket{HERE}[SPAN])))`})).
		WithPanel(panel("Operation latency, 99%", "s", "The agent's time for a request of the kernel.",
			query{"{{operation}}", `histogram_quantile(0.99, sum by (operation, le) (rate(pcc_operation_seconds_bucket{HERE}[SPAN])))`}))
}

func main() {
	board := dashboard.NewDashboardBuilder("PCC").Uid("pcc").Tags([]string{"pcc", "storage"}).
		Time("now-1h", "now").Refresh("30s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Type("prometheus")).
		WithVariable(labelChoice("backend", "pcc_leases")).
		WithVariable(labelChoice("node", "pcc_leases"))
	reads(board)
	room(board)
	writes(board)
	leases(board)
	built, err := board.Build()
	if err == nil {
		out := json.NewEncoder(os.Stdout)
		out.SetIndent("", "  ")
		err = out.Encode(built)
	}
	if err != nil {
		log.Fatal(err)
	}
}
