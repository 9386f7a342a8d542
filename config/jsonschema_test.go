package config

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

// schemaValidator compiles the schema, which also checks it against that of its draft.
func schemaValidator(t *testing.T) func(file string) error {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	text, err := JSONSchema()
	must(err)
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	must(err)
	compiler := jsonschema.NewCompiler()
	must(compiler.AddResource("gateway.json", document))
	schema, err := compiler.Compile("gateway.json")
	must(err)
	return func(file string) error {
		var value any
		must(yaml.Unmarshal([]byte(file), &value))
		return schema.Validate(value)
	}
}

func smallWith(keys string) string {
	return "routes: [{pool: app}]\npools: [{name: app, backends: [\"127.0.0.1:9\"], " + keys + "}]\n"
}

func TestSchemaAcceptsWhatTheLoaderAccepts(t *testing.T) {
	t.Setenv("DEPTH", "4")
	validate := schemaValidator(t)
	for _, file := range append(documentedExamples(t),
		small,
		small+"listeners: :8080\nlog:\nlimits: {}\n",
		small+"listeners: [':8080', {address: ':81', http2: off, trusted_proxies: 10.0.0.0/8}]\nadmin: {address: off}",
		small+"log: {level: DEBUG, access: 'Yes'}\nlimits: {head: 1.5 MiB, target: 4kb, streams: '10', idle_timeout: 1h 30m}",
		small+"shutdown: {delay: 0, grace: .5s}\ntracing: {sample_ratio: 25%, protocol: grpc}",
		smallWith(`pipeline: "${DEPTH}", balance: "${B:-hash}", connect_timeout: "${DEPTH}s", retries: {budget: "${R:-1}"}`),
		smallWith("health_check: /healthz, retries: {statuses: 503}, breaker: {failure_statuses: []}, tls: "),
		"routes: [{pool: 7, hosts: a.test, methods: GET}]\npools: [{name: 7, consul: shop}]",
		"routes: [{respond: {body: 1.10}}, {path: /a, redirect: {scheme: https, status: 301}}, {path: /b, redirect: {to: /, status: '302'}}]",
		"x-base: &base {backends: 'a.test:80'}\nroutes: [{pool: a}]\npools: [{<<: *base, name: a}]",
	) {
		mustParse(t, file)
		if err := validate(file); err != nil {
			t.Errorf("%s\n%v", file, err)
		}
	}
}

func TestSchemaRefusesWhatTheLoaderRefuses(t *testing.T) {
	validate := schemaValidator(t)
	for _, file := range []string{
		"[]", small + "rootes: []", small + "listeners: []", small + "listeners:", small + "listeners: [~]", small + "via:", small + "via: [a]",
		small + "log: debug", small + "log: {level: loud}", small + "log: {access: maybe}", small + "log: {x-note: 1}",
		small + "limits: {head: 64}", small + "limits: {head: 64K}", small + "limits: {idle_timeout: 30}", small + "limits: {idle_timeout: 1d}",
		small + "tracing: {sample_ratio: 1.5}", small + "tracing: {sample_ratio: half}", small + "listeners: [{trusted_proxies: [proxy.test]}]",
		smallWith("pipeline: 65"), smallWith("pipeline: 0"), smallWith("pipeline: 1.5"), smallWith("pipeline: deep"), smallWith("pipelin: 2"),
		smallWith("retries: {statuses: [200]}"), smallWith("health_check: {pth: /}"),
		"routes: {pool: app}", "routes: [app]", "routes: [{redirect: {to: /, status: 200}}]",
		"pools: [{backends: ['a.test:80']}]", "pools: [{name: a, backends: [{weight: 1}]}]", "pools: [{name: a, consul: }]",
	} {
		if _, err := Parse([]byte(file)); err == nil {
			t.Errorf("the loader accepts %s", file)
		}
		if validate(file) == nil {
			t.Errorf("the schema accepts %s", file)
		}
	}
}

func TestSchemaDescribesKeysWithTheirDefaults(t *testing.T) {
	text, err := JSONSchema()
	equal(t, err, nil)
	var root jsonSchema
	equal(t, json.Unmarshal(text, &root), nil)
	level := root.Properties["log"].Properties["level"]
	equal(t, level.Description, "The least severe kind of message to log.")
	equal(t, string(level.Default), `"info"`)
	equal(t, len(level.AnyOf[0].Enum), 4)
	var statuses []int
	equal(t, json.Unmarshal(root.Properties["pools"].Items.Properties["breaker"].Properties["failure_statuses"].Default, &statuses), nil)
	equal(t, statuses, []int{502, 503, 504})
}
