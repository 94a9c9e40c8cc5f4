package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Required;

/** A condition, in the form that {@code kubectl wait} reads. */
public record StatusCondition(
    @Required @JsonPropertyDescription("What the condition is about: Ready.") String type,
    @Required @JsonPropertyDescription("True or False.") String status,
    @Required @JsonPropertyDescription("The cause, in one word.") String reason,
    @JsonPropertyDescription("The cause, for people.") String message,
    @JsonPropertyDescription("The generation that the condition describes.")
        long observedGeneration,
    @JsonPropertyDescription("When the status last changed.") String lastTransitionTime) {
  public boolean holds() {
    return status.equals("True");
  }
}
