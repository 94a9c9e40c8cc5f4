package io.pcc.controller.webhook;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.LinkedHashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One AdmissionReview request, and the response being built. To deny the request, throw {@link
 * InvalidInputException}.
 */
final class Review {
  static final ObjectMapper JSON =
      new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

  private final JsonNode request;
  private final ArrayNode patch = JSON.createArrayNode();
  private final Set<String> warnings = new LinkedHashSet<>();

  Review(byte[] body) throws IOException {
    request = JSON.readTree(body).required("request");
  }

  JsonNode object() {
    return request.path("object");
  }

  JsonNode oldObject() {
    return request.path("oldObject");
  }

  boolean isUpdate() {
    return request.path("operation").asText().equals("UPDATE");
  }

  String namespace() {
    return request.path("namespace").asText();
  }

  void warn(String warning) {
    warnings.add(warning);
  }

  /** Sets a member of an object. The path must contain no user input. */
  void set(String path, Object value) {
    patch.addObject().put("op", "add").put("path", path).set("value", JSON.valueToTree(value));
  }

  void replace(String path, Object value) {
    patch.addObject().put("op", "replace").put("path", path).set("value", JSON.valueToTree(value));
  }

  /** {@code denial} is null to admit the request. */
  String respond(@Nullable String denial) throws IOException {
    ObjectNode body =
        JSON.createObjectNode()
            .put("apiVersion", "admission.k8s.io/v1")
            .put("kind", "AdmissionReview");
    ObjectNode response =
        body.putObject("response")
            .put("uid", request.path("uid").asText())
            .put("allowed", denial == null);
    if (denial != null) {
      response.putObject("status").put("code", 400).put("message", denial);
    } else {
      warnings.forEach(response.putArray("warnings")::add);
      if (!patch.isEmpty()) {
        response.put("patchType", "JSONPatch").put("patch", JSON.writeValueAsBytes(patch));
      }
    }
    return JSON.writeValueAsString(body);
  }
}
