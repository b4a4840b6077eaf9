"""Read a patient's values from prefetched FHIR R4. What cannot be found out is never taken for a no."""
