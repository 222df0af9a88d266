package main

import (
	"bufio"
	"context"
	"encoding/csv"
	"io"
	"strings"

	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

type auditCommand struct {
	siteFlags
	CSV  bool `xor:"format" help:"Print CSV, and not HTML."`
	JSON bool `xor:"format" help:"Print JSON."`
}

func (cmd *auditCommand) Run(ctx context.Context, c console) error {
	site, err := cmd.load()
	if err != nil {
		return err
	}
	defer func() { _ = site.Close() }()
	matrix, err := analysis.Audit(ctx, site.Analysis())
	if err != nil {
		return err
	}
	for _, doubt := range matrix.Doubts {
		c.warnf("%s\n", diag.Printable(doubt.String()))
	}
	switch {
	case cmd.JSON:
		return printJSON(c, matrix)
	case cmd.CSV:
		return writeMatrixCSV(c.out, matrix)
	}
	out := bufio.NewWriter(c.out)
	if err := site.WriteMatrix(out, matrix); err != nil {
		return err
	}
	return out.Flush()
}

func writeMatrixCSV(w io.Writer, m *analysis.Matrix) error {
	records := [][]string{{"rule", "service", "paths", "anyone"}}
	for _, column := range m.Columns[1:] {
		records[0] = append(records[0], strings.TrimPrefix(column.Group+" in "+column.Realm, " in "))
	}
	for _, row := range m.Rows {
		record := []string{row.Rule, row.Service, row.Paths}
		for _, shares := range row.Cells {
			var texts []string
			for _, share := range shares {
				text := strings.TrimSpace(share.Level() + " " + share.Conditions())
				if share.Only != "" {
					text += " (only " + share.Only + ")"
				}
				texts = append(texts, text)
			}
			if remark := row.Remark(shares); remark != "" {
				texts = append(texts, remark)
			}
			record = append(record, strings.Join(texts, " | "))
		}
		records = append(records, record)
	}
	for _, record := range records {
		for i, cell := range record {
			record[i] = textfile.GuardCell(diag.Printable(cell))
		}
	}
	// Without the byte order mark, Excel reads it in a legacy code page.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	return csv.NewWriter(w).WriteAll(records)
}
