package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import io.fabric8.crd.generator.annotation.AdditionalPrinterColumn;
import io.fabric8.generator.annotation.ValidationRule;
import io.fabric8.kubernetes.client.CustomResource;
import io.fabric8.kubernetes.model.annotation.Categories;
import io.fabric8.kubernetes.model.annotation.Group;
import io.fabric8.kubernetes.model.annotation.ShortNames;
import io.fabric8.kubernetes.model.annotation.Version;
import io.pcc.crds.Names;
import org.jspecify.annotations.Nullable;

@Group(Names.PCC)
@Version(Names.VERSION)
@ShortNames("pccb")
@Categories("pcc")
@JsonClassDescription("One origin, and the cache directories that serve it on a set of nodes.")
@ValidationRule(value = "has(self.spec)", message = "spec is required")
@ValidationRule(
    value = "size(self.metadata.name) <= 63",
    message = "the name has at most 63 characters")
@AdditionalPrinterColumn(
    name = "Ready",
    jsonPath = ".status.conditions[?(@.type==\"Ready\")].status")
@AdditionalPrinterColumn(
    name = "Reason",
    jsonPath = ".status.conditions[?(@.type==\"Ready\")].reason")
@AdditionalPrinterColumn(name = "Nodes", jsonPath = ".status.serving")
@AdditionalPrinterColumn(name = "Cached", jsonPath = ".status.cached")
@AdditionalPrinterColumn(name = "Dirty", jsonPath = ".status.dirty")
@AdditionalPrinterColumn(
    name = "Message",
    jsonPath = ".status.conditions[?(@.type==\"Ready\")].message",
    priority = 1)
@AdditionalPrinterColumn(
    name = "Age",
    jsonPath = ".metadata.creationTimestamp",
    type = AdditionalPrinterColumn.Type.DATE)
public final class PccBackend extends CustomResource<PccBackendSpec, @Nullable PccBackendStatus> {}
