<!-- NavigateToPose with bernstein_planner, for Nav2 on Jazzy and later. See docs/nav2.md. -->
<root BTCPP_format="4" main_tree_to_execute="BernsteinToPose">
  <BehaviorTree ID="BernsteinToPose">
    <RecoveryNode name="TryAgain" number_of_retries="8">
      <PipelineSequence name="PlanAndFollow">
        <RateController hz="1.0">
          <RecoveryNode name="Plan" number_of_retries="1">
            <ComputePathToPose server_name="bernstein/compute_path_to_pose" server_timeout="1000"
                               goal="{goal}" path="{path}" error_code_id="{compute_path_error_code}"/>
            <Sequence name="ForgetFarObstacles">
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
              <!-- The planner learns of it only when the costmap is next published. -->
              <Wait wait_duration="1"/>
            </Sequence>
          </RecoveryNode>
        </RateController>
        <RecoveryNode name="Follow" number_of_retries="1">
          <FollowPath path="{path}" controller_id="FollowPath" server_timeout="1000"
                      error_code_id="{follow_path_error_code}"/>
          <ClearEntireCostmap name="ForgetNearObstacles" service_name="local_costmap/clear_entirely_local_costmap"/>
        </RecoveryNode>
      </PipelineSequence>
      <!-- One of these after each failure, in turn. A new goal cuts it short. -->
      <ReactiveFallback name="Recover">
        <GoalUpdated/>
        <RoundRobin name="NextRemedy">
          <Sequence name="ForgetAllObstacles">
            <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
          </Sequence>
          <Spin name="LookAround" spin_dist="1.57" server_timeout="1000"/>
          <Wait name="LetThingsPass" wait_duration="3"/>
          <BackUp name="MakeRoom" backup_dist="0.3" backup_speed="0.15" server_timeout="1000"/>
        </RoundRobin>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
