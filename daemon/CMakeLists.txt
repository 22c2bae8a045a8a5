metarig_library(daemon PUBLIC metarig_pipeline)
