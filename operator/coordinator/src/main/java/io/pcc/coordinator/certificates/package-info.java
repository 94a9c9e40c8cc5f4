/**
 * Issues the certificates with which the coordinator, nodes and administrators authenticate each
 * other.
 */
@NullMarked
package io.pcc.coordinator.certificates;

import org.jspecify.annotations.NullMarked;
