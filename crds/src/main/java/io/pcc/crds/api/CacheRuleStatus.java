package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import java.util.List;

@JsonClassDescription("What the operator has made of the rule.")
public record CacheRuleStatus(
    @JsonPropertyDescription("The generation that this status describes.") long observedGeneration,
    @JsonPropertyDescription("Ready is true once every node that is up follows the rule.")
        List<StatusCondition> conditions) {}
