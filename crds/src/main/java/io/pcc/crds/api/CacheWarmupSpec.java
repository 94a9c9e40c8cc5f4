package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Max;
import io.fabric8.generator.annotation.Min;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@JsonClassDescription("Which files, and on which nodes. A change warms every chosen node again.")
public record CacheWarmupSpec(
    @Required @Size(min = 1, max = 63) @JsonPropertyDescription("The name of the PccBackend.")
        String backend,
    @Required
        @Size(min = 1, max = 100)
        @JsonPropertyDescription(
            "Globs from the top of the backend, such as train/**. One with no wildcard is a file, or all under a directory.")
        List<String> paths,
    @JsonPropertyDescription(
            "The labels of the nodes to warm. Default: every node that caches the backend.")
        @Nullable Map<String, String> nodeSelector,
    @Size(min = 1, max = 1000)
        @JsonPropertyDescription("Of the nodes that nodeSelector chooses, only these.")
        @Nullable List<String> nodeNames,
    @Default("0")
        @Min(0)
        @Max(Integer.MAX_VALUE)
        @JsonPropertyDescription(
            "The user that reads the files, for an origin that doesn't let root.")
        long runAsUser,
    @Default("0") @Min(0) @Max(Integer.MAX_VALUE) @JsonPropertyDescription("That user's group.")
        long runAsGroup) {}
