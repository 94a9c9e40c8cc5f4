/**
 * The reconcilers, and all that the leader writes to the API server but the coordinators' records.
 */
@NullMarked
package io.pcc.controller.reconcile;

import org.jspecify.annotations.NullMarked;
