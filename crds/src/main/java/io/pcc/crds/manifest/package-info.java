/** Reads PccBackend and CacheRule resources from YAML, for a mount that has no cluster. */
@NullMarked
package io.pcc.crds.manifest;

import org.jspecify.annotations.NullMarked;
