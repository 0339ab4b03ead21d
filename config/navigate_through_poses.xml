<!-- NavigateThroughPoses with bernstein_planner, for Nav2 on Jazzy and Kilted. See docs/nav2.md. -->
<root BTCPP_format="4" main_tree_to_execute="BernsteinThroughPoses">
  <BehaviorTree ID="BernsteinThroughPoses">
    <RecoveryNode name="TryAgain" number_of_retries="5">
      <PipelineSequence name="PlanAndFollow">
        <RateController hz="1.0">
          <Sequence name="PlanTheRest">
            <!-- On Kilted, add input_waypoint_statuses and output_waypoint_statuses, both "{waypoint_statuses}". -->
            <RemovePassedGoals input_goals="{goals}" output_goals="{goals}" radius="0.6"/>
            <ComputePathThroughPoses server_name="bernstein/compute_path_through_poses" server_timeout="1000"
                                     goals="{goals}" path="{path}" error_code_id="{compute_path_error_code}"/>
          </Sequence>
        </RateController>
        <FollowPath path="{path}" controller_id="FollowPath" server_timeout="1000"
                    error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <!-- The planner turns and backs out by itself, so no blind motion is needed to recover. -->
      <Sequence name="LookAgain">
        <ClearEntireCostmap name="ClearLocal" service_name="local_costmap/clear_entirely_local_costmap"/>
        <ClearEntireCostmap name="ClearGlobal" service_name="global_costmap/clear_entirely_global_costmap"/>
        <Wait wait_duration="2"/>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
